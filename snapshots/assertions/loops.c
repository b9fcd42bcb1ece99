// Loops with no known bound, over numbers and over an array.
// expect: race-free
#include <assert.h>
#include <stdlib.h>

static int table[1000];

static long triple(int times) {
  long sum = 0;
  for (int i = 0; i < times; i++) sum += 3; // break: for (int i = 0; i <= times; i++) sum += 3;
  return sum;
}

int main(void) {
  int n = rand() % 1000, chosen = 0, i;
  if (n < 0) return 0;
  assert(triple(n) == 3L * n); // proved
  for (i = 0; i < n; i++)
    if (rand()) chosen++;
  assert(i == n && chosen >= 0 && chosen <= n); // proved
  for (i = 0; i < 1000; i++) table[i] = 2 * i; // break: for (i = 1; i < 999; i++) table[i] = 2 * i;
  assert(table[n] == 2 * n); // proved
  for (i = 0; i < n; i += 2) {}
  assert(i % 2 == 0 && i <= n + 1); // proved
  int cells = 0;
  for (int row = 0; row < 100; row++)
    for (int column = 0; column < 50; column++) cells++;
  assert(cells == 5000); // proved
  assert(i == n); // unproved
  return 0;
}
