"""Other ways to solve the same problems. They share no solver code with colgen."""
