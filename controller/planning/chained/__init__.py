"""Problems that chain periods, whose rates depend on the state, and whose starts belong to equipment."""
