"""What no vendor's API covers, in the style of `/api/v1`."""
