"""What the readers and writers of any format share."""
