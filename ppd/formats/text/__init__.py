"""What the text formats share: streams, pieces of lines, scanning, decimals and output."""
