// Narrow and unsigned integers wrap, and mixed comparisons are unsigned.
#include <assert.h>
#include <stdlib.h>

static unsigned char byte = 255;
static signed char small = 127;
static _Bool truth = 1;
static struct { unsigned low : 2; int sign : 1; } bits;

int main(void) {
  int minus = -1;
  unsigned one = 1;
  switch (rand()) {
  case 0: byte++; assert(byte > 0); break; // unproved
  case 1: small += 1; assert(small > 0); break; // unproved
  case 2: assert(minus < one); break; // unproved
  case 3: truth++; assert(truth == 0); break; // unproved
  case 4: assert((bits.low = 5) == 5); break; // unproved
  case 5: assert(minus / 2 == -1); break; // unproved
  case 6: assert(minus % 2 == 1); break; // unproved
  case 7: assert(minus >> 1 == 0); break; // unproved
  case 8: assert((long)(minus * one) == -1); break; // unproved
  case 9: assert((int)(float)16777217 == 16777217); break; // unproved
  case 10: assert(~byte == 0); break; // unproved
  case 11: byte /= minus; assert(byte == 255); break; // unproved
  case 12: minus /= 2u; assert(minus == 0); break; // unproved
  case 13: assert(++bits.sign == 1); break; // unproved
  case 14: assert(abs(minus) < 0); break; // unproved
  }
}
