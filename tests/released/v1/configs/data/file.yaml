# One mixture, whose path is --data.root.
data:
  class_path: MixtureFile
