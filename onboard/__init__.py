"""The onboard controller. docs/architecture.md shows how the packages fit together."""
