// Statements, jumps, cleanups, and the old and new ways to declare a function.
#include "check.h"
#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>

static int trail, café, cost$;
static void note(int *digit) { trail = trail * 10 + *digit; }
#define NOTED __attribute__((cleanup(note)))

static int cleanups(int way) {
  trail = 0;
  int outer NOTED = 1;
  for (int i NOTED = 2; i < 3; i++) {
    NOTED int inner = 5;
    if (way == 0) continue;
    if (way == 1) break;
    if (way == 2) goto out;
    return trail;
  }
  trail *= 10;
out:
  return -1;
}

static int classify(int n) {
  int result = 0;
  switch (n) {
    default: result += 100;
    case 1 ... 3: result += 1; __attribute__((fallthrough));
    case 'a': result += 10; break;
    case -1:
      do {
        case -2: result++;
      } while (result < 3);
  }
  return result;
}

static int interpret(const char *code) {
  static void *const table[] = {&&add, &&twice, &&stop};
  int value = 0;
  goto *table[*code++ - '0'];
add:
  value++;
  goto *table[*code++ - '0'];
twice:
  value *= 2;
  goto *(void *)(*code == '2' ? (void *)&&stop : table[*code++ - '0']);
stop:
  return value;
}

#define FIRST_ABOVE(limit) \
  ({ __label__ found; int k = 1; for (;; k *= 2) if (k > limit) goto found; found: k; })

static old_style(a, b, text) char b; const char *text; { register extra = 1; return a + b + *text + extra; }
static int (*choose(int which))(int) { return which ? classify : cleanups; }

typedef struct pair { long left, right; } pair;
static long area(pair *pair) { return pair->left * pair->right; }

static long total(int count, va_list list) {
  long sum = 0;
  while (count--) sum += va_arg(list, int);
  return sum;
}

static long variadic(int count, ...) {
  va_list list, copy;
  va_start(list, count);
  pair p = va_arg(list, pair);
  long sum = area(&p) + *va_arg(list, const char *);
  va_copy(copy, list);
  sum += total(count, list) + va_arg(copy, int);
  va_end(copy);
  va_end(list);
  return sum;
}

static jmp_buf escape;
static _Noreturn void leap(int value) { longjmp(escape, value); }
static int jumps(void) {
  volatile int turns = 0;
  if (setjmp(escape) < 3) leap(++turns);
  return turns;
}

static int started;
__attribute__((constructor(200))) static void second(void) { started *= 3; }
__attribute__((constructor(101))) static void first(void) { started += 2; }
int real(int n) { static int sum = 1; return sum += n; }
int other(int n) __attribute__((alias("real")));

int main(void) {
  assert(cleanups(0) == -1 && trail == 5301 && cleanups(1) == -1 && trail == 5201);
  assert(cleanups(2) == -1 && trail == 521 && cleanups(3) == 0 && trail == 521);
  assert(classify(2) == 11 && classify(97) == 10 && classify(9) == 111 && choose(1)(-2) == 3);
  assert(interpret("00102") == 5 && interpret("012") == 2);
  assert(FIRST_ABOVE(5) + FIRST_ABOVE(20) == 40);
  assert(old_style(1, 258, "\3") == 7 && !café && !cost$);
  assert(variadic(2, (pair){3, 4}, "\5", (char)-1, 7) == 12 + 5 + 6 - 1);
  assert(jumps() == 3 && started == 6 && real(1) == 2 && other(2) == 4);
  void (*release)(void *) = free;
  release(malloc(1));
  assert(release == free);
  END;
}
