"""Last-resort trees: what switches do by themselves when a link and its backup are both down."""
