// C's integers: unsigned ones wrap, conversions cut, division rounds towards zero.
// expect: race-free
#include <assert.h>
#include <stdlib.h>

static int clamp(int value, int low, int high) { return value < low ? low : value > high ? high : value; }

int main(void) {
  int any = rand() - rand();
  unsigned bits = rand();
  bits = bits * 4 + 3;
  assert(clamp(any, -3, 8) * 2 <= 16); // proved
  assert(-7 / 2 == -3 && any % 5 > -5); // proved
  assert((bits & 3) == 3 && (bits >> 30) < 4); // proved
  assert((unsigned char)(any * 256 + 7) == 7); // proved
  assert((bits | 8) >= 8 && ~bits == 4294967295u - bits); // proved
  switch (rand()) {
  case 0: assert(bits + 1 > bits); break; // unproved
  case 1: assert(any % 5 >= 0); break; // unproved
  case 2: assert((short)any == any); break; // unproved
  case 3: assert((int)(double)any + 0.5 == any); break; // unproved
  case 4: assert(any < 0u + 1 || any > 0); break; // unproved
  }
  return 0;
}
