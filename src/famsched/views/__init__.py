"""Plans and policies for the eye: terminal tables, charts and the HTML report."""
