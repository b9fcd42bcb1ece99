// A fault in a late round is beyond the rounds that are run one by one.
#include <assert.h>
#include <stdlib.h>

static int total, marks[100];

static void bump(int round) {
  if (round == 70) total++;
}

int main(void) {
  for (int round = 0; round < 100; round++) {
    bump(round);
    if (round != 60) marks[round] = 1;
  }
  if (rand()) assert(total == 0); // unproved
  if (rand()) assert(marks[60] == 1); // unproved
  int rounds = 0;
  for (int at = 0; at < 3; at++, rounds++)
    if (rounds < 40) at = 0;
  assert(rounds < 20); // unproved
}
