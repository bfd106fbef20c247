"""The K-turn planner's kernel."""
