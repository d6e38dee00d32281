/* The final check's verdict, and the lines that end every program's output. */
#ifndef STAMP_REPORT_H
#define STAMP_REPORT_H

#include "support.h"

/* Returns `holds`. If it is false, the run has failed, and the first few messages are printed. */
PRINTF_LIKE(2) bool expect(bool holds, const char *format, ...);

/* Whether every expectation so far has held. */
bool check_passed(void);

/* Prints the Time, Commits, Aborts and Check lines, and returns the exit status. */
int report_result(double seconds);

#endif
