"""What can be refused before any job runs."""
