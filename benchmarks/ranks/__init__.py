"""What more ranks and more hosts buy."""
