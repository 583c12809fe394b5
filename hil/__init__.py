"""The serial link, its host end and its board end."""
