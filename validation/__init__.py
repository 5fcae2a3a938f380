"""The harness that compares cimflow with OpenDSS. Its public face is the `cimflow-validate` command."""
