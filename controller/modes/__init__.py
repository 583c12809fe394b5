"""What the controller is doing: acquiring, keeping, repositioning or returning. Each mode asks for impulses."""
