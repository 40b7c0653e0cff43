"""A frame as a person sees it: its rows in the list, and its tree."""
