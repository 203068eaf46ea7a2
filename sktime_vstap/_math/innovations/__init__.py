"""The white noise that drives a process: standard normals, or the record's own residuals."""
