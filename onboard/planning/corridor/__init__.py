"""SVM paths between two edges."""
