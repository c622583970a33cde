"""The work of `densess sample` and `densess split`."""
