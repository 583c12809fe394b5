"""When and where to burn: the schedule, the eccentricity, the plane and repositioning."""
