"""The commands and dialogs of a library. Its steps are shown by the one step panel."""
