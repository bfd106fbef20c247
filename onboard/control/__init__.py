"""Path tracking, the steering servo and speed."""
