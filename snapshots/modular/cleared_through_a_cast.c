// Accesses that do not name the field: through a first member, `container_of` and `memset`.
// expect: not-race-free modular
// open: lock: kind serial load
#include <pthread.h>
#include <stddef.h>
#include <string.h>

struct header { int kind; };
struct hook { struct hook *next; };
struct gauge { long load; };
struct device { struct header header; pthread_mutex_t lock; int serial; struct hook hook; struct gauge gauge; };

static void retag(struct header *header) { header->kind = 2; }

static void renumber(struct hook *hook) {
  ((struct device *)((char *)hook - offsetof(struct device, hook)))->serial = 0;
}

void device_touch(struct device *device) {
  pthread_mutex_lock(&device->lock);
  device->header.kind++;
  device->serial++;
  device->gauge.load++;
  pthread_mutex_unlock(&device->lock);
}

void device_reset(struct device *device) {
  retag((struct header *)device);
  renumber(&device->hook);
  memset(&device->gauge, 0, sizeof device->gauge);
}
