"""The parts of a report's page: its content, words, panels and layout."""
