"""What a user may want, each as a short flow on top of deciding one problem."""
