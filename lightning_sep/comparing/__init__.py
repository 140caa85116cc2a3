"""All of `compare`: reading runs, grouping them, and the tables and plots of their scores."""
