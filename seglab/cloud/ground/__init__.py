"""The ground filter. It uses the points alone, and assumes no unit of length."""
