"""The controller, which turns orbit estimates into burn commands, and the flight program that runs it."""
