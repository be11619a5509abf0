"""Problems, states and plans in the user's own names and dates. Imports nothing from the engines."""
