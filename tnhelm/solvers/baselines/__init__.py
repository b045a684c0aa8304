"""The literature's standard methods. Each uses only what `tnhelm.extend` offers to a user."""
