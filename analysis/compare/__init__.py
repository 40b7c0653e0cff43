"""What differs between a capture that works and one that does not.

profile.py sums up what each host does. requests.py, timing.py and differences.py hold one profile
against the other.
"""
