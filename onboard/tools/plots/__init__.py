"""Pictures of plans and drives, with matplotlib. The daemon never imports these."""
