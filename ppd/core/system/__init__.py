"""What ppd asks of the operating system: address space, and files that appear whole."""
