"""The factor direction, which both PDE engines share: how far it goes, its nodes and its differences."""
