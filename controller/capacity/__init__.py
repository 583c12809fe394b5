"""What the thruster can deliver, and when: the schedule, the windows, the duty, the caps and the tank."""
