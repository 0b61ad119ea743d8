"""The last step: turn a target's fits and draws into its result."""
