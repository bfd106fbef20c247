"""What is done away from the loop: tuning, reports, plots and installing."""
