"""The controller's modes: acquiring, phasing, keeping, repositioning and returning. Each mode requests impulses."""
