"""Tables as people keep them: from CSV text and workbooks to the fields of a problem."""
