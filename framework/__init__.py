"""What a user touches: command line, scenarios, readers, writers, drivers and plots."""
