"""The functions that `densess` exports: check the arguments, then run a flow."""
