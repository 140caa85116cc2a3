"""From a recording to its stems: the pipeline, and the batch engine around it."""
