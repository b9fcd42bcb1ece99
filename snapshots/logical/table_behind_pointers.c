// Each key and each value is an allocation of its own, made with VST's primitives.
// expect: race-free
// atomic: insert find
#include <assert.h>
#include <pthread.h>

typedef struct atom_int atom_int;
atom_int *make_atomic(int value);
int atom_load(atom_int *place);
int atom_CAS(atom_int *place, int *expected, int desired);

enum { BUCKETS = 4096 };
static struct bucket { atom_int *tag, *contents; } buckets[BUCKETS];

static int scramble(int tag) { return tag * 31 + 7; }

static void prepare(void) {
  for (int i = 0; i < BUCKETS; i++) {
    buckets[i].tag = make_atomic(0); // break: buckets[i].tag = i ? buckets[0].tag : make_atomic(0);
    buckets[i].contents = make_atomic(0); // break: buckets[i].contents = make_atomic(i);
  }
}

int insert(int tag, int contents) {
  for (int i = scramble(tag);; i++) {
    i &= BUCKETS - 1;
    atom_int *place = buckets[i].tag;
    int expected = 0;
    if (!atom_CAS(place, &expected, tag) && atom_load(place) != tag) continue;
    expected = 0;
    return atom_CAS(buckets[i].contents, &expected, contents); // linearizes // break: return atom_CAS(buckets[0].contents, &expected, contents);
  }
}

int find(int tag) {
  for (int i = scramble(tag);; i++) {
    i &= BUCKETS - 1;
    int seen = atom_load(buckets[i].tag);
    if (seen == 0) return 0;
    if (seen == tag) return atom_load(buckets[i].contents);
  }
}

struct job { int name, inserted; };

static void *work(void *arg) {
  struct job *job = arg;
  for (int tag = 1; tag <= 20; tag++)
    if (insert(tag, job->name)) job->inserted++;
  return 0;
}

int main(void) {
  pthread_t threads[4];
  struct job jobs[4];
  int total = 0;
  prepare();
  for (int i = 0; i < 4; i++) {
    jobs[i] = (struct job){.name = i + 1};
    pthread_create(&threads[i], 0, work, &jobs[i]);
  }
  for (int i = 0; i < 4; i++) pthread_join(threads[i], 0);
  for (int i = 0; i < 4; i++) total += jobs[i].inserted;
  assert(total == 20); // proved
  assert(find(5) >= 1 && find(21) == 0); // proved
  assert(find(5) == 1); // unproved
  return 0;
}
