"""Compares the output that the manual shows with what a command printed."""

import re

NUMBER = re.compile(r"(?<![\w.])(-?\d+(?:\.(\d+))?)(?:\s+±\s+(\d+(?:\.\d+)?))?")


def agrees(shown, printed):
    """Tell whether two numbers differ by no more than they do between machines."""
    value, decimals, error = shown
    other, _, other_error = printed
    difference = abs(float(value) - float(other))
    last_digit = 1.5 * 10 ** -len(decimals) if decimals else 0
    if not (error and other_error):
        return error == other_error and difference <= max(last_digit, 1e-3 * abs(float(value)))
    allowed = max(last_digit, 0.25 * float(error))
    return difference <= allowed and abs(float(error) - float(other_error)) <= allowed


def shows(shown, printed):
    """Tell whether each run of numbers between the lines "..." was printed, in that order."""
    numbers = NUMBER.findall(printed)
    for part in re.split(r"(?m)^\s*\.\.\.$", shown):
        wanted = NUMBER.findall(part)
        for start in range(len(numbers) - len(wanted) + 1):
            if all(map(agrees, wanted, numbers[start:])):
                numbers = numbers[start + len(wanted) :]
                break
        else:
            return False
    return True
