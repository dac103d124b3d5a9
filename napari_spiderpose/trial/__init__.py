"""What a user does with a recording. The widgets and the command line both call this."""
