# A plain tree of recordings, for `predict`. Its folder is --data.root. See docs/clusters.md.
data:
  class_path: Recordings
