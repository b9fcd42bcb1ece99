// A helper that cannot be read is an assumption, which the verdict's line repeats.
// expect: race-free
void report(int);

static int helper(int number) {
  int twice(void) { return 2 * number; }
  return twice();
}

int main(void) { report(helper(1)); }
