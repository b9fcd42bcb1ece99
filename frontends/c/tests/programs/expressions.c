// Conversions, operators, literals and the forms of GNU C and C23 that are expressions.
#include "check.h"
#include <stddef.h>
#include <stdint.h>

typedef unsigned short word;
static int calls;
static int next(void) { return ++calls; }
static int one = 1, zero;

static void conversions(void) {
  unsigned char byte = 200;
  signed char small = -100;
  assert(byte + byte == 400 && (unsigned char)(byte + byte) == 144);
  assert(small >> one == -50 && (unsigned)small > 4000000000u);
  assert(!(-one < 1u) && -one < 1L && -one / 2 == 0 && -7 % (one + 2) == -1);
  byte += 100;
  assert(byte == 44);
  _Bool flag = 256 * one;
  assert(flag == 1 && flag++ == 1 && flag == 1);
  assert(sizeof(2147483648) == 8 && sizeof(0x80000000) == 4 && sizeof 'a' == 4);
  assert(0b101 == 5 && 017 == 15 && '\377' == -1 && '\e' == 27 && 'ab' == 0x6162);
  assert((int)2.9 == 2 && 0x1.8p1 == 3.0 && 1e3f == 1000);
  assert((uint64_t)((unsigned __int128)1 << 100 >> 98) == 4 && sizeof(__int128_t) == 16);
}

static void sequencing(void) {
  assert((zero && next()) == 0 && (one || next()) == 1 && calls == 0);
  assert((next() ?: 9) == 1 && calls == 1 && (zero ?: 9) == 9);
  int i = 5, old = i++;
  assert(old == 5 && i == 6 && (i++, i) == 7);
  int first = ({ i++; i; }), second = ({ int t = i; i = 0; t; });
  assert(first == 8 && second == 8 && i == 0);
  assert(sizeof(next()) == 4 && calls == 1);
  assert(sizeof(one ? (char)1 : 2L) == sizeof(long));
}

struct link { struct link *next; };
struct item { int key; struct link link; short tags[3]; };
#define container_of(p, type, member) ((type *)((char *)(p) - offsetof(type, member)))

static void pointers(void) {
  struct item items[3] = {{1}, {2}, {3}};
  assert(container_of(&items[1].link, struct item, link)->key == 2);
  assert(&items[2] - items == 2 && (2 + items)->key == 3 && 1[items].key == 2);
  assert(offsetof(struct item, tags[2]) == 2 * sizeof(void *) + 4);
  assert((size_t)&((struct item *)0)->link == sizeof(void *));
  int grid[2][3] = {{1, 2, 3}, {4, 5, 6}}, (*row)[3] = grid;
  assert((*++row)[1] == 5 && sizeof *row == 12);
  assert("abc"[1] == 'b' && sizeof "a" "bc" == 4 && L"é"[0] == 233 && sizeof u"😀" == 6);
  assert(__func__[0] == 'p');
}

static void types(void) {
  const word w = 3;
  __typeof__(word) same = 70000 - one;
  __typeof__(word *) pointer = &same;
  __typeof__(word[3]) three;
  __auto_type inferred = w + 1L;
  assert(*pointer == 4463 && sizeof three == 6 && sizeof inferred == sizeof(long));
  assert(_Generic(w, word: 1, default: 2) == 1 && _Generic(&w, word *: 1, const word *: 2) == 2);
  assert(_Generic("", char *: 1, default: 0) && _Generic(types, void (*)(void): 1, default: 0));
  assert(__builtin_types_compatible_p(word, unsigned short));
  assert(!__builtin_types_compatible_p(char, signed char));
  assert(__builtin_choose_expr(sizeof(word) == 2, 7, "no") == 7 && _Alignof(word) == 2);
  {
    int word = 2;
    __typeof__(word) hidden = word * 40000;
    assert((word) && hidden == 80000);
  }
  enum { BIG = 1L << 40, AFTER } big = AFTER;
  enum __attribute__((packed)) { TINY } tiny = TINY;
  assert(big - BIG == 1 && sizeof big == 8 && sizeof tiny == 1);
  typedef int half __attribute__((mode(HI)));
  assert(sizeof(half) == 2);
  int sum;
  assert(__builtin_add_overflow(INT32_MAX, one, &sum) && sum == INT32_MIN);
  assert(!__builtin_mul_overflow(-3, one + one, &sum) && sum == -6);
  assert(__builtin_clz(1) == 31 && __builtin_bswap16(0x1234) == 0x3412);
}

int main(void) {
  conversions();
  sequencing();
  pointers();
  types();
  END;
}
