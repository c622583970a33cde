"""What `densess match` does: reads the files, reports a matching, and verifies a saved one."""
