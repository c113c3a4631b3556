"""A redesign on the client side: from its configuration to a request."""
