"""Co-separation, texture synthesis and editing: the applications of Deep Audio Prior."""
