"""The LightningCLI, run folders, and the callbacks that every method shares."""
