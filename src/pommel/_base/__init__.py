"""What every layer shares: errors, array checks, the work meter, safe file writing."""
