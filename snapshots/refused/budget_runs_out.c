// The fault lies beyond the steps that a proof may take.
#include <assert.h>

static int total;

#define TEN(call) call; call; call; call; call; call; call; call; call; call
static void one(void) { total++; }
static void ten(void) { TEN(one()); }
static void hundred(void) { TEN(ten()); }

int main(void) {
  for (int outer = 0; outer < 16; outer++)
    for (int inner = 0; inner < 16; inner++) hundred();
  assert(total < 25600); // unproved
}
