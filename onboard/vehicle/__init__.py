"""The vehicle as the controller sees it: its geometry and its CAN port."""
