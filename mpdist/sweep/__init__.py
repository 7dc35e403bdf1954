"""Many runs: `plan` lists them, and the coordinator hands them to a cluster's workers."""
