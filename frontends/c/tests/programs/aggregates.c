// Layout, initializers, and structs as values.
#include "check.h"
#include <stddef.h>

struct bits { unsigned a : 3; int b : 5; unsigned : 0; _Bool c : 1; char d; long long e : 40; };
struct __attribute__((packed)) tight { char kind; int size;; };
struct spaced { char c; _Alignas(32) int i; short s __attribute__((aligned(8))); };
#pragma pack(push, 2)
struct pragma { char c; long long l; };
#pragma pack(pop)
struct point { int x, y; };
struct shape {
  int kind;
  union { struct { int width, height; }; struct point corner; char name[8]; };
  struct point path[2];
};
struct flexible { int count; int values[]; };

static struct bits flags = {9, -3, 1, 'd', -5};
static struct shape elided = {1, 2, 3, 4, 5, 6};
static struct shape named = {.path[1].y = 9, .height = 4, {{7}}, .kind = 2};
static int sparse[] = {[5] = 1, 2, [1 ... 3] = 7, [2] = 0};
static struct point points[] = {1, 2, 3, 4, [3].y = 8};
static char text[][4] = {"ab", {"cde"}, "fghi"};
static struct point *anonymous = &(struct point){3, 4};
static struct shape copied = {.corner = (struct point){5, 6}};
static struct flexible longer = {2, {10, 20}};
static int *const inner = &sparse[6];
static const int limit = 4;
extern int later[];
int tentative, tentative, later[2] = {1, 2};

static struct point swap(struct point p) {
  struct point old = p;
  p.x = old.y, p.y = old.x;
  return p;
}

static void layout(void) {
  assert(sizeof(struct bits) == 16 && offsetof(struct bits, d) == 5);
  assert(sizeof(struct tight) == 5 && sizeof(struct pragma) == 10 && sizeof(struct flexible) == 4);
  assert(sizeof(struct spaced) == 64 && offsetof(struct spaced, s) == 40);
  assert(flags.a == 1 && flags.b == -3 && flags.c && flags.d == 'd' && flags.e == -5);
  assert(flags.a - 2 < 0 && (flags.b = 17) == -15 && (flags.a += 7) == 0 && flags.a-- == 0);
  assert(flags.a == 7 && flags.b == -15 && flags.c);
}

static void statics(void) {
  assert(elided.width == 2 && elided.corner.y == 3 && elided.path[1].x == 6 && !elided.path[1].y);
  assert(named.kind == 2 && named.height == 4 && named.path[0].x == 7 && named.path[1].y == 0);
  assert(sizeof sparse == 28 && sparse[1] == 7 && !sparse[2] && sparse[3] == 7 && *inner == 2);
  assert(sizeof points == 32 && points[1].x == 3 && points[3].y == 8);
  assert(sizeof text == 12 && !text[0][2] && text[1][2] == 'e' && text[2][3] == 'i');
  assert(anonymous->y == 4 && copied.height == 6 && longer.values[1] == 20);
  assert(later[1] == 2 && !tentative && limit == 4);
}

static void locals(int n) {
  struct point p = {n, n + 1}, q = swap(p);
  assert(p.x == 3 && q.x == 4 && swap(q).y == 4 && (n ? p : q).y == 4);
  for (int turn = 0; turn < 2; turn++) {
    struct shape s = {.path = {p, [1].y = n}, .name = "hi"};
    assert(!s.kind && s.path[0].y == 4 && s.path[1].y == 3 && s.name[1] == 'i' && !s.name[5]);
    s.kind = s.name[5] = 1;
  }
  int counted[] = {n, [3 ... 4] = n * 2}, *literal = (int[]){1, n};
  char word[] = "abc";
  assert(sizeof counted == 20 && !counted[1] && counted[4] == 6 && literal[1] == 3 && word[2] == 'c');
  p = (struct point){p.y, p.x};
  assert(p.x == 4 && p.y == 3 && ((struct point){}).y == 0);
  union either { int i; unsigned char bytes[4]; } e = (union either)0x0201;
  assert(e.bytes[1] == 2);
}

static int corner(int rows, int columns, int table[rows][columns]) {
  return table[rows - 1][columns - 1] + sizeof table[0];
}

static void variable_lengths(int n) {
  int table[n][n + 1];
  typedef char row[n++];
  for (int i = 0; i < 3; i++)
    for (int j = 0; j < 4; j++) table[i][j] = 10 * i + j;
  assert(n == 4 && sizeof table == 48 && sizeof(row) == 3 && &table[2] - table == 2);
  assert(corner(3, 4, table) == 23 + 16);
}

typedef int four __attribute__((vector_size(16)));
typedef union { int *number; struct point *point; } either __attribute__((transparent_union));
static four lanes = {1, 2, 3};
static int first_of(either pointer) { return *pointer.number; }

static void extensions(int n) {
  four local = {n, n + 1};
  local[3] = lanes[2];
  assert(local[1] == 4 && !local[2] && local[3] == 3 && !lanes[3]);
  _Complex float z;
  __real__ z = 1, __imag__ z = 2;
  assert(__imag__ z - __real__ z == 1 && __imag__ n == 0);
  int (*plain)(int *) = first_of;
  assert(first_of(&n) == 3 && first_of(points) == 1 && plain(&n) == 3);
}

int main(void) {
  extensions(3);
  layout();
  statics();
  locals(3);
  variable_lengths(3);
  END;
}
