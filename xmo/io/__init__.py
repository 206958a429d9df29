"""Files in and out: one table reader, a description per format, archives and writing."""
