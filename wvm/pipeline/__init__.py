"""What the workflow and its jobs share: where files go, and how they are read and written."""
