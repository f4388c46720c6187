"""The steps that every kind of model goes through, and what is handed from one to the next."""
