"""The paper's study: its tables and figures, measured again."""
