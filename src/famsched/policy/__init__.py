"""The backward recursion: its two engines, and looking up, storing and exporting what they build."""
