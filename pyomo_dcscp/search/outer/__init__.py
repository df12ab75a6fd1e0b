"""The linear model that lies around the problem: its columns, envelopes and cuts."""
