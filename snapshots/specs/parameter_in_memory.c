// In a postcondition a parameter is its argument, also if the body overwrites it through a pointer.

static void clear(int *p) { *p = 5; }

//gl@ ensures result == n // wrong
static int overwritten(int n) {
  clear(&n);
  return n;
}

//gl@ ensures result == n
static int kept(int n) {
  int copy = n;
  clear(&n);
  return copy;
}

int main(void) { return overwritten(1) + kept(1); }
