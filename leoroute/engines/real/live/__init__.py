"""Looking at a running network and changing it: the prompt, and the HTTP API."""
