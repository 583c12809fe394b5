"""One reader or writer per outside format.

Orbit files are read here, and not by a library, because the readers must stream a year of states in bounded memory,
take files as people save them, and name the line of an error.
"""
