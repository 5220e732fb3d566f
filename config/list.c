#include "config/list.h"

#include "lib/map.h"

bool list_read(const struct field *list, const struct list_shape *shape,
	       const struct config *config, void *items)
{
	struct map seen = {.key_size = shape->key_size};
	bool is_valid = true;

	for (size_t i = 0; is_valid && i < json_array_size(list->value); i++) {
		struct field entry = field_element(list, i);
		char *item = (char *)items + i * shape->item_size;

		is_valid = shape->read(&entry, config, item);

		const char *first = is_valid ? must_have(map_insert(&seen, item)) : item;

		if (first != item)
			is_valid = field_fail(field_member(&entry, shape->key_name),
					      "repeats %s[%zu]; keep one entry for it", list->key,
					      (size_t)(first - (char *)items) / shape->item_size);
	}
	map_clear(&seen, NULL);
	return is_valid;
}
